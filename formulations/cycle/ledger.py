"""What a cycle earns and costs. Each term becomes a named Expression of the model."""

from formulations.cycle.quantities import Definition, Plant, fast_output, slow_output
from formulations.expressions.choices import Amount


def sales(m: Plant) -> Amount:
    """Good units sold, (104)."""
    return m.s_p * m.sold


def imperfect_sales(m: Plant) -> Amount:
    """Defective units sold at a discount, (92). The factor 1 - q is the paper's convention."""
    return m.s_d * (1 - m.q) * (m.d1 * fast_output(m) + m.d2 * slow_output(m))


def raw_recovery(m: Plant) -> Amount:
    """Imperfect raw material sold or refunded."""
    return m.imperfect_price * m.q * m.y


def ordering(m: Plant) -> Amount:
    """(46)."""
    return m.F_r


def setup(m: Plant) -> Amount:
    """(55). A phase of length 0 pays too."""
    return m.G1 + m.G2


def purchasing(m: Plant) -> Amount:
    """(53)."""
    return m.c_r * m.y


def raw_holding(m: Plant) -> Amount:
    """Sound material waits until it is used, the rest as the policy says: (51) and (111)."""
    sound = (m.k1 - m.k2) * m.t1**2 / 2 + m.k2 * m.t2**2 / 2
    return m.h_r * (sound + m.q * m.y * m.imperfect_held)


def holding(m: Plant) -> Amount:
    """(70)."""
    return m.h_p * m.H


def deterioration(m: Plant) -> Amount:
    """(88)."""
    return m.c_d * m.spoiled


def production(m: Plant) -> Amount:
    """(89). The divisor 1 - q is the paper's convention."""

    def unit_cost(base: Amount, rate: Amount) -> Amount:
        return base + m.phi / rate + m.zeta * rate

    fast = unit_cost(m.p_c1, m.k1) * fast_output(m)
    slow = unit_cost(m.p_c2, m.k2) * slow_output(m)
    return (fast + slow) / (1 - m.q)


def lost_production(m: Plant) -> Amount:
    """(90)."""
    return m.p_l * (m.k1 - m.k2) * (m.t2 - m.t1)


_REVENUES = (sales, imperfect_sales, raw_recovery)
_COSTS = (
    ordering, setup, purchasing, raw_holding, holding, deterioration, production, lost_production,
)  # fmt: skip
LEDGER: dict[str, dict[str, Definition]] = {
    "revenues": {term.__name__: term for term in _REVENUES},
    "costs": {term.__name__: term for term in _COSTS},
}
SETUPS = ("always", "if_used")
TOTALS = ("TP", "TR", "TC")
