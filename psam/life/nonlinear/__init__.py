"""Maximum likelihood and bounds for life models that are not one location-scale family.

Their likelihoods are not concave, so the peak is sought from several starts, within limits on each parameter.
"""
