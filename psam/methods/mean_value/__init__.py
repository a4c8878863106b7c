"""Fast probability integration (FPI): the mean value methods MV, AMV and AMV+."""
