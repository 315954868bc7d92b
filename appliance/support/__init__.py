"""Small general tools, which depend on no other part of the appliance but its errors."""
