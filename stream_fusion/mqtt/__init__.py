"""The link to a broker, the topics, local brokers and the recorder."""
