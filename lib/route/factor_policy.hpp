#pragma once

#include "aarbcd/base.hpp"

namespace aarbcd {

/// Decides when a factor pays, by the break-even rule for renting or buying (Karlin, Manasse,
/// Rudolph and Sleator 1988). Iterating without the factor, or with an outdated one, is the rent.
/// The factor is made once the rent so far, with any that is certain to come, reaches its price.
/// Whatever follows, that costs at most twice as much as the best choice in hindsight.
class FactorPolicy {
 public:
  void pay_rent(double cost) { rent_ += cost; }
  void set_price(double cost) { price_ = cost; }
  [[nodiscard]] double rent() const { return rent_; }
  [[nodiscard]] double price() const { return price_; }
  [[nodiscard]] bool pays(double rent_to_come = 0) const { return rent_ + rent_to_come >= price_; }

  /// Records a new factor, and what the next will cost.
  void buy(double next_price) {
    rent_ = 0;
    price_ = next_price;
  }

 private:
  double rent_ = 0;
  double price_ = 0;
};

}  // namespace aarbcd
