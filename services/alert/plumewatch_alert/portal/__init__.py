"""The portal: the page, and the tiles and answers that it asks for."""
