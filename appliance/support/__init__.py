"""Small tools that know none of the appliance's subjects."""
