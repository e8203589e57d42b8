"""A site's model: its scheme in time, and any biology of the user's."""
