"""How a unit fails, given its arm and its conditions; the sample; and the likelihood that joins the two."""
