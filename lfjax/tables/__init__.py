"""Any table in and out, and writing files whole. It knows nothing of filariasis."""
