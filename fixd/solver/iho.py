"""IHO S-44's horizontal uncertainty at 95%, second hand. fixd claims no conformance."""

# Metres, and the share of the depth that is added.
IHO_ORDERS = {"exclusive": (1.0, 0.0), "special": (2.0, 0.0), "1": (5.0, 0.05), "2": (20.0, 0.10)}


def iho_limit_m(order: str, depth_m: float) -> float:
    fixed, share = IHO_ORDERS["1" if order in ("1a", "1b") else order]
    return fixed + share * depth_m
