// Forms over the picture.
