# OFF and ON at 5.53 GHz, for E along y. Its authors measured -5.1 dB at -170° and -1.8 dB at 9°
# against a metal plate, so 180° is added here.
kind: states
phases_deg: [10.0, 189.0]
magnitude: [0.555, 0.81]
