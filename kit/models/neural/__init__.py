"""The networks. Only this package imports Keras, and only once a network is built."""
