"""Examples 6.1 to 6.3 of Wang, Yang and Xie."""
