"""The search for failure regions that comes before importance sampling."""
