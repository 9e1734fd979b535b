#pragma once

#include <type_traits>

#include "core/base/matrix.h"

namespace surestep {

// A host's state is an array of doubles. A part of it is read as records of nothing but doubles.
template <typename Record>
inline constexpr size_t kDoublesIn = sizeof(Record) / sizeof(double);

template <typename Record>
std::span<Record> records_in(Span values) {
  static_assert(std::is_standard_layout_v<Record> && sizeof(Record) % sizeof(double) == 0);
  return {reinterpret_cast<Record*>(values.data()), values.size() / kDoublesIn<Record>};
}

template <typename Record>
std::span<const Record> records_in(ConstSpan values) {
  return {reinterpret_cast<const Record*>(values.data()), values.size() / kDoublesIn<Record>};
}

template <typename Record>
ConstSpan doubles_of(const Record& record) {
  return {reinterpret_cast<const double*>(&record), kDoublesIn<Record>};
}

struct Slice {
  size_t offset = 0, size = 0;

  size_t end() const { return offset + size; }
  Span operator()(Span state) const { return state.subspan(offset, size); }
  ConstSpan operator()(ConstSpan state) const { return state.subspan(offset, size); }
};

}  // namespace surestep
