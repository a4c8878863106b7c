"""The risk of fracture against flights, from material anomalies or from a cracked feature."""
