from .coupons import fit_zaretsky as fit_zaretsky
from .exponents import fit_mfim as fit_mfim
from .risk import risk_cost as risk_cost
