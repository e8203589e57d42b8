"""A made-up site whose strategy follows WHO's surveys."""

BASELINE = "2000,mf,all,1000,120"
WHO = {"name": "WHO", "regimen": "IA", "coverage": 0.7, "stop_at": "tas"}
YEARS = 25
SIX = [(year, 0.8) for year in range(2000, 2006)]
