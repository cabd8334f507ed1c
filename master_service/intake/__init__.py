"""Getting a matrix onto the cluster: uploaded, attached, computed, derived or recoded."""
