#include "core/base/option.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/fail.h"

namespace surestep {
namespace {

constexpr size_t kLongestList = 1000;

std::string describe_limits(Allowed allowed) {
  if (allowed.low == kAnyNumber.low) return "";
  const std::string low =
      fmt::format(" {} {:g}", allowed.above_low ? "above" : "from", allowed.low);
  if (std::isinf(allowed.high)) return low + ", or inf";
  if (allowed.high == kAnyNumber.high) return allowed.above_low ? low : low + " up";
  return fmt::format("{} up to {:.10g}", low, allowed.high);
}

std::optional<Vector> read_numbers(std::string_view text, Allowed allowed) {
  if (text.size() > 100 * kLongestList) return std::nullopt;
  Vector values;
  for (const std::string& word : split(text)) {
    const std::optional<double> value = parse_number(word);
    if (!value || *value < allowed.low || *value > allowed.high ||
        (allowed.above_low && *value == allowed.low)) {
      return std::nullopt;
    }
    values.push_back(*value);
  }
  if (values.empty() || values.size() > kLongestList) return std::nullopt;
  return values;
}

// `store` checks and keeps a list of numbers that are each allowed.
Field numbers(std::string rule, Allowed allowed, const std::function<bool(const Vector&)>& store,
              std::function<std::string()> write) {
  const auto read = [=](std::string_view text) {
    const std::optional<Vector> values = read_numbers(text, allowed);
    return values && store(*values);
  };
  return {std::move(rule), read, std::move(write)};
}

template <typename Value>
Field optional_field(std::optional<Value>& value, Allowed allowed, const char* unset) {
  const auto read = [&value, allowed, unset](std::string_view text) {
    Value parsed{};
    if (text != unset && !field(parsed, allowed).read(text)) return false;
    value = text == unset ? std::nullopt : std::optional(parsed);
    return true;
  };
  const auto write = [&value, allowed, unset] {
    return value ? field(*value, allowed).write() : unset;
  };
  Value example{};
  const Field plain = field(example, allowed);
  return {fmt::format("{}, or {}", plain.rule, unset), read, write, plain.syntax,
          plain.whole_number};
}

}  // namespace

Field field(double& value, Allowed allowed) {
  const auto store = [&value](const Vector& given) {
    value = given[0];
    return given.size() == 1;
  };
  return numbers("a number" + describe_limits(allowed), allowed, store,
                 [&value] { return exact_text(value); });
}

Field field(size_t& value, Allowed allowed) {
  const auto store = [&value](const Vector& given) {
    value = static_cast<size_t>(std::clamp(given[0], 0.0, 1e18));
    return given.size() == 1 && given[0] == std::floor(given[0]);
  };
  Field whole = numbers("a whole number" + describe_limits(allowed), allowed, store,
                        [&value] { return std::to_string(value); });
  whole.whole_number = true;
  return whole;
}

Field field(Interval& range, Allowed allowed) {
  const auto store = [&range](const Vector& given) {
    range = {given.front(), given.back()};
    return given.size() <= 2 && range.low <= range.high;
  };
  const auto write = [&range] {
    return range.low == range.high ? exact_text(range.low)
                                   : exact_text(Vector{range.low, range.high});
  };
  return numbers(fmt::format("a number{}, or a range \"low high\"", describe_limits(allowed)),
                 allowed, store, write);
}

Field field(std::optional<double>& value, Allowed allowed, const char* unset) {
  return optional_field(value, allowed, unset);
}

Field field(std::optional<size_t>& value, Allowed allowed) {
  return optional_field(value, allowed, "auto");
}

Field field(std::optional<Interval>& range, Allowed allowed) {
  return optional_field(range, allowed, "auto");
}

Field field(Vector& values, Allowed allowed, const char* unset) {
  const auto read = [&values, allowed, unset](std::string_view text) {
    const std::optional<Vector> given = text == unset ? Vector{} : read_numbers(text, allowed);
    if (given) values = *given;
    return given.has_value();
  };
  return {fmt::format("numbers{}, or {}", describe_limits(allowed), unset), read,
          [&values, unset] { return values.empty() ? unset : exact_text(values); }};
}

Field field(bool& value) { return choice(value, {"false", "true"}); }

Field field(std::string& value, const char* rule) {
  const auto read = [&value](std::string_view text) {
    value = text;
    return true;
  };
  return {rule, read, [&value] { return value; }, Field::Syntax::kWord};
}

Field field(Names& values, const char* rule) {
  const auto read = [&values](std::string_view text) {
    // Newlines come from a file's list, whose names may hold spaces and commas.
    values = split(text, text.find('\n') != std::string_view::npos ? "\n" : " ,");
    return values.size() <= kLongestList;
  };
  return {rule, read, [&values] { return values.empty() ? "" : join(values, "\n") + "\n"; },
          Field::Syntax::kNames};
}

Field choice_field(const Names& names, std::function<size_t()> get,
                   std::function<void(size_t)> set) {
  const auto read = [names, set = std::move(set)](std::string_view text) {
    const auto found = std::find(names.begin(), names.end(), lower_case(text));
    if (found != names.end()) set(found - names.begin());
    return found != names.end();
  };
  return {"one of " + join(names), read,
          [names, get = std::move(get)] {
            return get() < names.size() ? names[get()] : std::to_string(get());
          },
          Field::Syntax::kWord};
}

const Option& find_option(const OptionTable& table, const std::string& name) {
  Names names;
  for (const Option& option : table) {
    if (option.name == name) return option;
    names.push_back(option.name);
  }
  fail("unknown key \"{}\"; the nearest is \"{}\"", excerpt(name), nearest_name(name, names));
}

void apply_settings(const OptionTable& table, const Settings& settings) {
  for (const auto& [name, text] : settings) {
    const Field& target = find_option(table, name).field;
    if (target.read(target.syntax == Field::Syntax::kNames ? std::string_view(text) : trim(text)))
      continue;
    const bool comma =
        target.syntax == Field::Syntax::kNumbers && text.find(',') != std::string::npos;
    fail("{} = \"{}\" is not valid: it must be {}{}", name, excerpt(trim(text)), target.rule,
         comma ? " (write decimals with a point, and lists with spaces)" : "");
  }
}

Settings current_settings(const OptionTable& table) {
  Settings settings;
  for (const Option& option : table) settings[option.name] = option.field.write();
  return settings;
}

}  // namespace surestep
