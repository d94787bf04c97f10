#include "matrix/blocked_product.hpp"

#include <algorithm>

#include "matrix/register_tile.hpp"

namespace aarbcd {

template <class Real, class Sum>
void add_product(Strided<Real> left, Index count, Range depth, Strided<Real> right, Index width,
                 Sum* out, Vectors vectors) {
  with_tile<Real>(vectors, [&]<class Widest>(Widest) {
    for (Index lane = 0; lane < width; lane += Widest::kWidth) {
      const Index lanes = std::min(Widest::kWidth, width - lane);
      const Real* strip = right.values + lane * right.across + depth.begin * right.along;
      Widest::narrowed(lanes, [&]<class Shape>(Shape) {
        for (Index first = 0; first < count; first += Shape::kHeight) {
          const Real* from = left.values + first * left.across + depth.begin * left.along;
          Shape::add(
              depth.size(),
              [=](Index k, Index i) { return from[i * left.across + k * left.along]; },
              [=](Index k) { return strip + k * right.along; }, 1,
              [=](Index i) { return out + (first + i) * width + lane; },
              std::min(Shape::kHeight, count - first), lanes);
        }
      });
    }
  });
}

template void add_product(Strided<float>, Index, Range, Strided<float>, Index, float*, Vectors);
template void add_product(Strided<float>, Index, Range, Strided<float>, Index, double*, Vectors);
template void add_product(Strided<double>, Index, Range, Strided<double>, Index, double*, Vectors);

}  // namespace aarbcd
