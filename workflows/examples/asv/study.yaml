suite: starter
methods:
  mine: {preset: "mine.py:method"}
repeats: 3
