// Values as bytes, for another rank. The ranks have one kind of processor, so nothing is converted.
#pragma once

#include <cstring>
#include <ranges>
#include <string>
#include <string_view>
#include <type_traits>

namespace aarbcd {

/// Appends plain values, pairs and containers of them.
template <class... Values>
void pack(std::string& parcel, const Values&... values) {
  const auto append = [&]<class Value>(const Value& value) {
    if constexpr (std::ranges::range<Value>) {
      pack(parcel, std::ranges::size(value));
      if constexpr (std::ranges::contiguous_range<Value> &&
                    std::is_trivially_copyable_v<std::ranges::range_value_t<Value>>) {
        parcel.append(reinterpret_cast<const char*>(value.data()),
                      value.size() * sizeof *value.data());
      } else {
        for (const auto& each : value) pack(parcel, each);
      }
    } else if constexpr (requires { value.second; }) {
      pack(parcel, value.first, value.second);
    } else {
      static_assert(std::is_trivially_copyable_v<Value>);
      parcel.append(reinterpret_cast<const char*>(&value), sizeof value);
    }
  };
  (append(values), ...);
}

/// Takes them from the front again. A container keeps what it has, and grows.
template <class... Values>
void unpack(std::string_view& parcel, Values&... values) {
  const auto take_bytes = [&](void* to, std::size_t size) {
    if (size > 0) std::memcpy(to, parcel.data(), size);
    parcel.remove_prefix(size);
  };
  const auto take = [&]<class Value>(Value& value) {
    if constexpr (std::ranges::range<Value>) {
      std::size_t count = 0;
      unpack(parcel, count);
      const std::size_t first = value.size();
      value.resize(first + count);
      if constexpr (std::is_trivially_copyable_v<std::ranges::range_value_t<Value>>) {
        take_bytes(value.data() + first, count * sizeof *value.data());
      } else {
        for (std::size_t k = first; k < value.size(); ++k) unpack(parcel, value[k]);
      }
    } else if constexpr (requires { value.second; }) {
      unpack(parcel, value.first, value.second);
    } else {
      take_bytes(&value, sizeof value);
    }
  };
  (take(values), ...);
}

template <class... Values>
std::string packed(const Values&... values) {
  std::string parcel;
  pack(parcel, values...);
  return parcel;
}

}  // namespace aarbcd
