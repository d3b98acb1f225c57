"""Any panel, as the ports that another solver or a measurement gives."""
