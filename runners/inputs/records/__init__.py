"""Records of stock, sales and waste by period, as people really save them."""
