"""The coefficients of the user's form, and the interfaces at which they jump."""
