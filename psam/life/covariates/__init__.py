"""Life that depends on covariates such as stress and temperature."""
