"""The engines that integrate over a posterior."""
