"""The constants of Zaretsky's and the multi-factor (MFIM) material models, fitted to tests."""
