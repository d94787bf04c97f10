// The memory budget: one running total of what a solver holds.
#pragma once

#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>

#include "aarbcd/base.hpp"

namespace aarbcd {

/// A need that the memory budget cannot meet. A smaller plan may still fit.
class BudgetError : public Error {
 public:
  using Error::Error;
};

/// Copies share one total. Only one thread at a time may change it.
class MemoryBudget {
 public:
  /// 0 stands for the least of physical memory, the control groups' limits and `ulimit -v`.
  explicit MemoryBudget(Index bytes);
  static MemoryBudget unlimited();

  [[nodiscard]] double bytes() const { return total_->limit; }
  [[nodiscard]] double left() const { return total_->limit - total_->held; }
  /// Throws a BudgetError that names `purpose` unless `needed` more bytes fit.
  void require(double needed, std::string_view purpose) const;

  /// What a plan may spend on things that only make it faster, such as tiles and exact columns.
  [[nodiscard]] double spare() const { return total_->agreed_spare.value_or(local_spare()); }
  /// The same for a choice that other ranks need not make alike.
  [[nodiscard]] double local_spare() const { return total_->spare_share * left(); }
  /// Ranks must plan alike, and fail together. So from now on this much is spare, and a need that
  /// does not fit is not refused, but told to `on_failure`.
  void share(double spare, std::function<void(const std::exception_ptr&)> on_failure) const;
  /// Makes later plans spend less. Returns false if they already spend nothing.
  [[nodiscard]] bool economise() const;

 private:
  friend class Reservation;

  struct Total {
    double limit;
    double held = 0;
    double spare_share = 1;
    std::optional<double> agreed_spare = {};
    std::function<void(const std::exception_ptr&)> on_failure = {};
  };

  std::shared_ptr<Total> total_;
};

/// Some bytes of a budget, held for as long as it lives. It stands beside the arrays that it pays
/// for, and is made before them.
class Reservation {
 public:
  Reservation() = default;
  /// Throws a BudgetError that names `purpose` unless the bytes fit.
  Reservation(const MemoryBudget& budget, double bytes, std::string_view purpose);
  Reservation(Reservation&& other) noexcept
      : total_(std::move(other.total_)), bytes_(other.bytes_) {}
  Reservation& operator=(Reservation&& other) noexcept {
    std::swap(total_, other.total_);
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  Reservation(const Reservation&) = delete;
  Reservation& operator=(const Reservation&) = delete;
  ~Reservation() {
    if (total_) total_->held -= bytes_;
  }

  [[nodiscard]] double bytes() const { return bytes_; }

 private:
  std::shared_ptr<MemoryBudget::Total> total_;
  double bytes_ = 0;
};

}  // namespace aarbcd
