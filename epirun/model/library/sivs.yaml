title: SIVS with vaccination, nonlinear incidence and nonlinear noise
citation: >-
  Zhang, Zhang. Qualitative analysis of a stochastic SIVS epidemic model with nonlinear
  perturbations under regime switching. Acta Math. Sci. 41A(4):1218-1234, 2021.
infected: [I]
equations:
  dS: ((1 - q)*A - beta*S*I^m - (mu + p)*S + gamma*I + epsilon*V) dt + S*(sigma11 + sigma12*S) dB1
  dI: (beta*S*I^m - (mu + gamma + alpha)*I) dt + I*(sigma21 + sigma22*I) dB2
  dV: (q*A + p*S - (mu + epsilon)*V) dt + V*(sigma31 + sigma32*V) dB3
parameters: {m: 2}
