#pragma once

#include <array>
#include <cmath>

#include "model/scalar_loss.hpp"
#include "support/series.hpp"

namespace aarbcd {

/// -log Phi(y t),  for the standard normal distribution Phi with the density phi.
struct Probit {
  static constexpr double kSmoothness = 1;
  static constexpr bool kUnimodalCurvature = true;
  /// A margin of 4 leaves as little slope as one of 10 does under the logistic loss.
  static constexpr double kTailScale = 0.4;

  /// The inverse Mills ratio less its asymptote:  phi(a) / Phi(-a) - a,  for a >= 0. Times a + 3.5
  /// it is a smooth function of q = (a - 3.5) / (a + 3.5) on [-1, 1]. This is the polynomial that
  /// interpolates that at 28 Chebyshev nodes, from its highest power down; its error is 1e-16.
  static double mills_excess(double a) {
    constexpr double kCentre = 3.5;
    constexpr std::array kPolynomial{
        -4.7152602343061055e-09, 1.0199358797713381e-08,  2.591050647152648e-08,
        -1.4294659166871212e-07, -4.139810403118285e-09,  1.0955778352242127e-06,
        -4.1949709493269504e-07, -6.100345292609117e-06,  1.895342341886821e-06,
        2.754995695632117e-05,   -3.5208335341579383e-06, -0.00010727692796289615,
        -4.375915090297174e-06,  0.00037629039681116416,  5.555766036747375e-05,
        -0.0012316404742589192,  -0.0002043817226636915,  0.003867807964127468,
        0.00027216877270398764,  -0.011862644405248196,   0.0020298816825865293,
        0.0355875162883597,      -0.02218009878143088,    -0.10078958422770828,
        0.1537136834410092,      0.21069624634473016,     -1.0299783886096454,
        1.759738854003898};
    const double inverse = 1 / (a + kCentre);
    const double q = (a - kCentre) * inverse;
    double sum = 0;
#pragma GCC unroll 28
    for (const double coefficient : kPolynomial) sum = sum * q + coefficient;
    return sum * inverse;
  }

  /// With z = y t and h = phi(z) / Phi(z), the slope is -y h and the curvature h (h + z).
  static Terms at(double y, double t, double /*damping*/) {
    constexpr double kLogRootOfTwoPi = 0.91893853320467274178;
    const double z = y * t;
    const double size = std::abs(z);
    const double excess = mills_excess(size);
    const double surprise = size * size / 2 + kLogRootOfTwoPi;  // -log phi(z)
    const double density = exp_of_negative(surprise);
    const double tail = density / (size + excess);
    const double hazard = z < 0 ? size + excess : density / (1 - tail);
    const double logarithm = log1p_from_minus_half(z < 0 ? hazard - 1 : -tail);
    return {z < 0 ? surprise + logarithm : -logarithm, -y * hazard,
            hazard * (z < 0 ? excess : hazard + z)};
  }
  static double probability(double t) {
    return std::exp(-at(1, t, 0).value);
  }
  static double escape(double y) {
    return y;
  }
  /// phi(t)^2 / (Phi(t) Phi(-t))
  static double information(double t) {
    return -at(1, t, 0).slope * at(-1, t, 0).slope;
  }
};

}  // namespace aarbcd
