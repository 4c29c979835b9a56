title: A transmission rate from a spreadsheet
model: seir
demography: diffusion
parameters:
  beta: {table: contacts.csv, time: date, value: beta, interpolate: linear}
initial: {S: 99900, E: 50, I: 50, R: 0}
time: {end: 150}
seed: 1
paths: 500
