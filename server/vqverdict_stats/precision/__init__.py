"""How far apart two scores of a metric must be before they can be trusted (Pinson 2023, VIII and IX)."""
