"""Any number of digits: Newton's method in high precision, and bounds proved in ball arithmetic."""
