"""The study of Su, Liu, Lu and Fan (2018), repeated on the reconstructed Yaan route."""
