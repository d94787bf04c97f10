import pandas as pd

import aarbcd

flights = pd.read_csv("datasets/flights.csv.gz")
model = aarbcd.LinearRegression(features=["hour", "dep_delay"], absorb=["tailnum", "origin:dest"])
print(model.fit(flights, flights.arr_delay).coef_[:2], model.status_)

X, y = aarbcd.load_libsvm("datasets/flights-train.libsvm")
print(aarbcd.Ridge(alpha=20).fit(X, y).gap_)
