#pragma once

#include <utility>

namespace aarbcd {

/// Gives a variable a value for as long as it lives.
template <class Value>
class ScopedValue {
 public:
  template <class Given>
  ScopedValue(Value& variable, Given&& value)
      : variable_(variable), before_(std::exchange(variable, std::forward<Given>(value))) {}
  ScopedValue(const ScopedValue&) = delete;
  ScopedValue& operator=(const ScopedValue&) = delete;
  ~ScopedValue() { variable_ = std::move(before_); }

 private:
  Value& variable_;
  Value before_;
};

}  // namespace aarbcd
