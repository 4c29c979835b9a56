title: Flows, with white noise on transmission
model:
  infected: [I]
  flows:
    - "-> S": Lambda
    - S -> I: beta*S*I dt + sigma*S*I dB   # the noise leaves S and enters I
    - I -> R: gamma*I
    - S ->: mu*S
    - I ->: mu*I
    - R ->: mu*R
parameters: {Lambda: 0.05, mu: 0.05, beta: 0.6, gamma: 0.2}
noise: {sigma: 0.15}
initial: {S: 0.95, I: 0.05, R: 0}
time: {end: 120}
seed: 1
paths: 500
