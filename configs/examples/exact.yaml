title: Whole individuals, simulated exactly
model: sir
demography: exact
parameters: {beta: 0.3, gamma: 0.1}
initial: {S: 198, I: 2, R: 0}   # about one outbreak in nine stays minor
time: {end: 120}
seed: 1
paths: 2000
