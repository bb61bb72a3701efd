"""One whole run for each kind of algorithm, from its inputs to published outputs."""
