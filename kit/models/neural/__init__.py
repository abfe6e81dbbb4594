"""The neural models, one a file. Only this package imports Keras, and only once a network is built."""
