#define TOML_HEADER_ONLY 0
#define TOML_SHARED_LIB 1
#include <toml++/toml.h>

#include <algorithm>
#include <set>

#include "core/base/fail.h"
#include "scenarios/program/scenario/scenario_file.h"

namespace surestep {
namespace {

constexpr std::ptrdiff_t kMostDots = 5000;  // per line; the parser recurses once per dotted part

std::string value_text(const toml::node& node, const std::string& key, bool swept) {
  if (const auto* text = node.as_string()) return text->get();
  if (const auto* whole = node.as_integer()) return std::to_string(whole->get());
  if (const auto* real = node.as_floating_point()) return exact_text(real->get());
  if (const auto* flag = node.as_boolean()) return flag->get() ? "true" : "false";
  const toml::array* list = node.as_array();
  if (list == nullptr) fail("{} must be a number, text or a list of them", excerpt(key));
  std::string joined;
  for (const toml::node& entry : *list)
    joined += value_text(entry, key, false) + (swept ? "," : entry.is_string() ? "\n" : " ");
  return joined;
}

void flatten(const toml::table& table, const std::string& prefix, Settings& settings) {
  for (const auto& [name, node] : table) {
    const std::string key = prefix + std::string(name.str());
    if (key.size() > 200) fail("unknown key \"{}\"", excerpt(key));
    if (const toml::table* inner = node.as_table()) {
      flatten(*inner, key + ".", settings);
    } else if (!settings.emplace(key, value_text(node, key, key.starts_with(kSweepPrefix)))
                    .second) {
      fail("{} is given twice", key);
    }
  }
}

std::string toml_string(std::string_view text) {
  std::string result = "\"";
  for (const char letter : text) {
    if (letter == '"' || letter == '\\') result += '\\';
    const auto code = static_cast<unsigned char>(letter);
    result += code < 0x20 || code == 0x7F ? fmt::format("\\u{:04X}", code) : std::string(1, letter);
  }
  return result + '"';
}

// A bare key has no letters beyond ASCII.
std::string toml_key(const std::string& dotted) {
  Names parts = split(dotted, ".");
  for (std::string& part : parts) {
    if (std::ranges::any_of(part, [](unsigned char letter) { return letter >= 0x80; }))
      part = toml_string(part);
  }
  return join(parts, ".");
}

// The declared options, and the controller's again for each method that `settings` names.
OptionTable options_in(const Settings& settings, Scenario& scenario, LoopOptions& controller) {
  OptionTable table = declare_options(scenario, controller);
  std::set<std::string> names;
  for (const auto& [key, value] : settings)
    names.insert(
        NamedKey(key.substr(key.starts_with(kSweepPrefix) ? kSweepPrefix.size() : 0)).name);
  names.erase("");
  for (const std::string& name : names) {
    for (Option& option : declare_options(controller)) {
      option.name = fmt::format("{}{}.{}", kMethodPrefix, name, option.name);
      table.push_back(std::move(option));
    }
  }
  return table;
}

std::string toml_value(const std::string& text, Field::Syntax syntax) {
  if (syntax == Field::Syntax::kWord)
    return text == "true" || text == "false" ? text : toml_string(text);
  Names entries;
  if (syntax == Field::Syntax::kNames) {
    field(entries, "").read(text);
    for (std::string& entry : entries) entry = toml_string(entry);
    return "[" + join(entries) + "]";
  }
  for (const std::string& word : split(text)) {
    const std::optional<double> number = parse_number(word);
    if (!number) return toml_string(trim(text));
    entries.push_back(exact_text(*number));
  }
  return entries.size() == 1 ? entries[0] : "[" + join(entries) + "]";
}

}  // namespace

Settings parse_toml(std::string_view text, const std::string& name) {
  for (const std::string& line : split(text, "\n")) {
    if (std::count(line.begin(), line.end(), '.') > kMostDots)
      fail("{} has a line that is longer than any scenario needs", name);
  }
  Settings settings;
  try {
    flatten(toml::parse(text), "", settings);
  } catch (const toml::parse_error& error) {
    fail("{}, line {}: {}", name, error.source().begin.line, error.description());
  }
  return settings;
}

std::string toml_text(const Settings& settings) {
  Scenario scenario;
  LoopOptions controller;
  std::string text, section, sweep, ranges;
  for (const Option& option : options_in(settings, scenario, controller)) {
    const auto find = [&](std::string_view prefix) {
      return settings.find(std::string(prefix) + option.name);
    };
    if (const auto axis = find(kSweepPrefix); axis != settings.end()) {
      Names values = split(axis->second, ",");
      for (std::string& value : values) value = toml_value(value, option.field.syntax);
      sweep += fmt::format("{} = [{}]\n", toml_key(option.name), join(values));
    }
    if (const auto range = find(kRangePrefix); range != settings.end()) {
      ranges +=
          fmt::format("{} = {}\n", option.name, toml_value(range->second, Field::Syntax::kNumbers));
    }
    if (!settings.contains(option.name)) continue;
    const size_t start = option.name.rfind('.') + 1;  // 0 without a dot
    if (option.name.substr(0, start) != section) {
      section = option.name.substr(0, start);
      text += fmt::format("\n[{}]\n", toml_key(option.name.substr(0, start - 1)));
    }
    text += fmt::format("{} = {}\n", option.name.substr(start),
                        toml_value(settings.at(option.name), option.field.syntax));
  }
  return text + (sweep.empty() ? "" : "\n[sweep]\n" + sweep) +
         (ranges.empty() ? "" : "\n[tune.ranges]\n" + ranges);
}

}  // namespace surestep
