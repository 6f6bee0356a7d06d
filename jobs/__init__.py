"""One job a file, and the engines that run them."""
