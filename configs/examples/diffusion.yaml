title: Demographic noise as a Langevin equation
model: sirs
demography: diffusion
parameters: {beta: 0.3, gamma: 0.1, omega: 0.02}
initial: {S: 1980, I: 20, R: 0}
time: {end: 200}
seed: 1
paths: 500
