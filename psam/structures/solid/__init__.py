"""Any solid mesh: linear elasticity, vibration and steady heat conduction, made for many samples of one part."""
