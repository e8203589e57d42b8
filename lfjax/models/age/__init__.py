"""The age-structured model of the EPIFIL family (Smith 2017, Michael 2018)."""
