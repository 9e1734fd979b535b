#pragma once

#include "core/base/option.h"
#include "core/io/json.h"

// Heavy: include it from source files only.
namespace surestep {

// A place in the document, which knows its own path for messages.
class Place {
 public:
  Place(const Json& value, std::string path) : value_(value), path_(std::move(path)) {}

  [[noreturn]] void refuse(const std::string& rule) const { fail("{} must be {}", path_, rule); }

  Place operator[](const char* key) const {
    if (!value_.is_object() || !value_.contains(key)) fail("{} lacks \"{}\"", path_, key);
    return {value_[key], path_ + (path_.ends_with(':') ? " " : ".") + key};
  }

  bool has(const char* key) const { return value_.contains(key); }

  std::vector<Place> list(size_t least, size_t most) const {
    if (!value_.is_array() || value_.size() < least || value_.size() > most) {
      refuse(least == most ? fmt::format("a list of {}", least)
                           : fmt::format("a list of {} to {}", least, most));
    }
    std::vector<Place> entries;
    for (size_t i = 0; i < value_.size(); ++i)
      entries.emplace_back(value_[i], fmt::format("{}[{}]", path_, i));
    return entries;
  }

  bool is_null() const { return value_.is_null(); }

  double number(Interval allowed = {-1e100, 1e100}) const {
    if (!value_.is_number() ||
        !(value_.get<double>() >= allowed.low && value_.get<double>() <= allowed.high)) {
      refuse(fmt::format("a number from {:g} to {:g}", allowed.low, allowed.high));
    }
    return value_.get<double>();
  }

  size_t count(double least = 0) const { return static_cast<size_t>(number({least, 1e12})); }
  std::optional<double> optional_number() const {
    return value_.is_null() ? std::nullopt : std::optional(number());
  }

  Vector numbers(size_t size, Interval allowed) const {
    Vector values;
    for (const Place& entry : list(size, size)) values.push_back(entry.number(allowed));
    return values;
  }

  Matrix matrix(size_t most_rows, size_t cols, Interval allowed) const {
    Matrix result;
    for (const Place& row : list(1, most_rows)) result.append(row.numbers(cols, allowed));
    return result;
  }

  bool flag() const {
    if (!value_.is_boolean()) refuse("true or false");
    return value_.get<bool>();
  }

  std::string text() const {
    if (!value_.is_string()) refuse("text");
    return value_.get<std::string>();
  }

  Names names(size_t least, size_t most) const {
    Names result;
    for (const Place& entry : list(least, most)) result.push_back(entry.text());
    return result;
  }

  template <typename Enum>
  Enum one_of(const Names& allowed) const {
    Enum value{};
    const Field reader = choice(value, allowed);
    if (!reader.read(text())) refuse(reader.rule);
    return value;
  }

  Settings settings() const {
    if (!value_.is_object()) refuse("an object");
    Settings result;
    for (const auto& entry : value_.items())
      result[entry.key()] = Place(entry.value(), path_).text();
    return result;
  }

 private:
  const Json& value_;
  std::string path_;
};

}  // namespace surestep
