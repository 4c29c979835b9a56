title: SIVS with vaccination, nonlinear incidence and nonlinear noise
citation: >-
  Zhang, Zhang. Qualitative analysis of a stochastic SIVS epidemic model with nonlinear
  perturbations under regime switching. Acta Math. Sci. 41A(4):1218-1234, 2021.
descriptions:
  S: susceptible
  I: infectious
  V: vaccinated
  A: recruitment
  q: share of recruits who are vaccinated
  beta: transmission rate
  m: power of I in the incidence
  mu: natural death rate
  p: vaccination rate
  gamma: recovery rate
  epsilon: rate at which the vaccine wanes
  alpha: death rate from the disease
  sigma11: linear noise on S
  sigma12: quadratic noise on S
  sigma21: linear noise on I
  sigma22: quadratic noise on I
  sigma31: linear noise on V
  sigma32: quadratic noise on V
  lambda2: the theorems' bound on the population, to which the paper gives no value
infected: [I]
equations:
  dS: ((1 - q)*A - beta*S*I^m - (mu + p)*S + gamma*I + epsilon*V) dt + S*(sigma11 + sigma12*S) dB1
  dI: (beta*S*I^m - (mu + gamma + alpha)*I) dt + I*(sigma21 + sigma22*I) dB2
  dV: (q*A + p*S - (mu + epsilon)*V) dt + V*(sigma31 + sigma32*V) dB3
parameters: {m: 2, lambda2: 10}
quantities:
  # Theorem 3.1: the population is bounded in probability.
  quadratic_noise: max(sup(sigma12^2), max(sup(sigma22^2), sup(sigma32^2)))
  lambda1: inf(mu) - quadratic_noise
  theorem3_1: lambda1 > 0
  E: >-
    inf(mu) + sup(mu) + sup(alpha) + max(sup(sigma11^2), max(sup(sigma21^2), sup(sigma31^2)))
    - quadratic_noise
  C: >-
    sup(A) + 2*max(sup(sigma11)*sup(sigma12), max(sup(sigma21)*sup(sigma22),
    sup(sigma31)*sup(sigma32))) + E^2/(4*inf(A))
  N0: initial.S + initial.I + initial.V
  H: where(lambda1 > 0, N0 + 1/N0 + C/lambda1, 0/0)
  # Theorem 3.2: a periodic solution.
  R0s: >-
    mean(sqrt((1 - q)*A*beta))^2/(mean(mu + p + sigma11^2
    + 2*sup(sigma12)^2*(A + (gamma + epsilon)*lambda2)/(inf(sigma11)*inf(sigma12)))
    *mean(mu + gamma + alpha + sigma21^2/2))
  theorem3_2: R0s > 1
  # Theorem 4.1: persistence in the mean, and a lower bound on the mean of I.
  most_removal: sup(mu) + sup(gamma) + sup(alpha) + sup(sigma21)^2/2 + sup(sigma22)^2*lambda2^2/2
  R1star: inf(beta)*(1 - sup(q))*inf(A)/(lambda2*(sup(mu) + sup(p))*most_removal)
  theorem4_1: R1star > 1
  theorem4_1_bound: >-
    where(R1star > 1,
    most_removal*(R1star - 1)/(inf(beta)*(sup(mu) + sup(alpha))/((sup(mu) + sup(p))*lambda2)
    + sup(sigma21)*sup(sigma22)), 0/0)
  # Theorem 5.1: a stationary distribution. It has the form of R0s, with means over regimes.
  R0star: R0s
  theorem5_1: R0star > 1
  # Theorem 6.1: extinction.
  least_removal: inf(mu) + inf(gamma) + inf(alpha) + inf(sigma21)^2/2
  R1s: sup(beta)*lambda2^(sup(m) - 1)/least_removal
  theorem6_1: R1s < 1
  theorem6_1_rate_bound: where(R1s < 1, least_removal*(R1s - 1), 0/0)
