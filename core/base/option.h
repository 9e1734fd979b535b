#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/statistics.h"
#include "core/base/text.h"

namespace surestep {

// Keys with their values as the user wrote them.
using Settings = std::map<std::string, std::string>;

// The numbers that an option accepts. Infinity is accepted only where `high` is infinite.
struct Allowed {
  double low = -1e12;
  double high = 1e12;
  bool above_low = false;  // `low` itself is refused
};

inline constexpr Allowed kAnyNumber{};
inline constexpr Allowed kNonNegative{0, 1e12};
inline constexpr Allowed kPositive{0, 1e12, true};
inline constexpr Allowed kPositiveOrInfinite{0, kInfinity, true};
inline constexpr Allowed kDuration{0, 1e5, true};
inline constexpr Allowed kProbability{0, 0.5, true};

// How one field is read from text and written back. `read` returns false on a bad value.
struct Field {
  enum class Syntax { kWord, kNumbers, kNames };  // kNames are separated by newlines

  std::string rule;
  std::function<bool(std::string_view)> read;
  std::function<std::string()> write;
  Syntax syntax = Syntax::kNumbers;
  bool whole_number = false;
};

// Optional fields and empty lists are written, and may be given, as `unset`.
Field field(double& value, Allowed allowed);
Field field(std::optional<double>& value, Allowed allowed, const char* unset = "auto");
Field field(size_t& value, Allowed allowed);
Field field(std::optional<size_t>& value, Allowed allowed);
Field field(Vector& values, Allowed allowed, const char* unset = "auto");
// One number, or the lower and upper end of a range.
Field field(Interval& range, Allowed allowed);
Field field(std::optional<Interval>& range, Allowed allowed);
Field field(bool& value);
Field field(std::string& value, const char* rule);
Field field(Names& values, const char* rule);
Field choice_field(const Names& names, std::function<size_t()> get,
                   std::function<void(size_t)> set);

// `names` follows the order of the enumeration.
template <typename Enum>
Field choice(Enum& value, const Names& names) {
  return choice_field(
      names, [&value] { return static_cast<size_t>(value); },
      [&value](size_t index) { value = static_cast<Enum>(index); });
}

// The task that an everyday key serves. Any other key is advanced.
enum class Use { kAdvanced, kArm, kMotion, kAccuracy, kStudy, kRobot };

// The one declaration of a key. MJCF, scenario files, --set, help and the reference page all use
// it. Its default is whatever the bound field holds in a new options struct.
struct Option {
  std::string name;
  Field field;
  const char* unit;
  const char* meaning;
  bool affects_fit = false;
  Use use = Use::kAdvanced;
};
inline Option everyday(Use use, Option option) {
  option.use = use;
  return option;
}

inline constexpr bool kAffectsFit = true;

using OptionTable = std::vector<Option>;

// These throw an InputError that names the key, the value and the rule, or else the nearest key.
const Option& find_option(const OptionTable& table, const std::string& name);
void apply_settings(const OptionTable& table, const Settings& settings);

Settings current_settings(const OptionTable& table);

}  // namespace surestep
