"""Stand-ins for the person and the amplifiers. They sit outside the product's edge."""

__all__: list[str] = []
