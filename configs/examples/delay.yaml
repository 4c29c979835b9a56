title: People react to the prevalence of two weeks ago
model:
  infected: [I]
  define:
    caution: exp(-a*I(t - tau))
  flows:
    - S -> I: beta*caution*S*I dt + sigma*S*I dB
    - I -> S: gamma*I
parameters: {beta: 0.4, gamma: 0.15, a: 20, tau: 14}
noise: {sigma: 0.03}
initial: {S: 0.99, I: 0.01}
history: {I: 0.01*exp(0.2*t)}
time: {end: 200}
seed: 1
paths: 500
