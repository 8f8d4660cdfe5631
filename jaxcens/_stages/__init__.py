"""The three stages that compile apart: draw, analyse and score. Fits, designs and studies are built from them."""
