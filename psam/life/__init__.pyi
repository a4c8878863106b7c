from .coupons import fit_zaretsky as fit_zaretsky
from .data import LifeData as LifeData
from .exponents import fit_mfim as fit_mfim
from .fitted import LifeFit as LifeFit
from .fitting import fit as fit
from .risk import risk_cost as risk_cost
