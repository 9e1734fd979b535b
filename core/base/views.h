#pragma once

#include <type_traits>
#include <utility>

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

// Owns and copies an object whose type an installed header need only declare.
template <typename Value>
class Hidden {
 public:
  Hidden() = default;
  template <typename Own = Value, typename... Arguments>
  static Hidden make(Arguments&&... arguments) {
    Hidden made;
    made.value_ = new Own(std::forward<Arguments>(arguments)...);
    made.copy_ = [](const Value* value) -> Value* {
      return new Own(*static_cast<const Own*>(value));
    };
    made.destroy_ = [](Value* value) { delete static_cast<Own*>(value); };
    return made;
  }
  Hidden(const Hidden& other)
      : value_(other ? other.copy_(other.value_) : nullptr),
        copy_(other.copy_),
        destroy_(other.destroy_) {}
  Hidden(Hidden&& other) noexcept
      : value_(std::exchange(other.value_, nullptr)),
        copy_(other.copy_),
        destroy_(other.destroy_) {}
  Hidden& operator=(Hidden other) noexcept {
    std::swap(value_, other.value_);
    std::swap(copy_, other.copy_);
    std::swap(destroy_, other.destroy_);
    return *this;
  }
  ~Hidden() {
    if (value_ != nullptr) destroy_(value_);
  }

  explicit operator bool() const { return value_ != nullptr; }
  Value* operator->() { return value_; }
  const Value* operator->() const { return value_; }
  Value& operator*() { return *value_; }
  const Value& operator*() const { return *value_; }

 private:
  Value* value_ = nullptr;
  Value* (*copy_)(const Value*) = nullptr;
  void (*destroy_)(Value*) = nullptr;
};

}  // namespace surestep
