"""From the search's candidates to a verdict: the check, prices, conflicts and proofs."""
