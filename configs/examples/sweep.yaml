title: How much noise ends the infection?
model:
  infected: [I]
  flows:
    - S -> I: beta*S*I dt + sigma*S*I dB
    - I -> S: gamma*I
parameters: {beta: 0.5, gamma: 0.3}
sweep: {sigma: {from: 0, to: 0.9, count: 19}}
initial: {S: 0.9, I: 0.1}
time: {end: 200}
burn_in: 100
seed: 1
paths: 100
