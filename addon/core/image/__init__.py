"""Pictures as arrays: filters, colour, tone mapping and repair."""
