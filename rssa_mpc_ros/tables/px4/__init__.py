"""PX4's own topics as a table, whether they come from a ULog or from a bag."""
