#include "scenarios/program/scenario/contender.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/simulation/loop_design.h"

namespace surestep {
namespace {

constexpr size_t kLongestMethodName = 60, kMostNamedMethods = 50;

// It stands in journals, lists and the names of files.
bool is_method_name(const std::string& name) {
  return !name.empty() && name.size() <= kLongestMethodName &&
         std::ranges::all_of(name, [](unsigned char letter) {
           return std::isalnum(letter) != 0 || letter == '_' || letter == '-' || letter >= 0x80;
         });
}

bool is_the_same_for_all(const std::string& key) {
  return key.starts_with("reference_") || key.starts_with("actuator_") ||
         std::ranges::count(split("position_noise velocity_noise input_delay motor servo_gains "
                                  "streamed tool tool_target tool_home tool_orientation"),
                            key) > 0;
}

std::optional<Method> our_method(const std::string& name) {
  Method method{};
  return choice(method, method_names()).read(name) ? std::optional(method) : std::nullopt;
}

}  // namespace

NamedKey::NamedKey(std::string_view key) {
  if (!key.starts_with(kMethodPrefix)) return;
  key.remove_prefix(kMethodPrefix.size());
  const size_t dot = key.rfind('.');
  name = key.substr(0, dot);
  if (dot != std::string_view::npos) bare = key.substr(dot + 1);
}

std::string as_controller_key(const std::string& key) {
  const NamedKey parts(key);
  return parts.bare.empty() ? key : std::string(kControllerPrefix) + parts.bare;
}

void check_named_key(const std::string& key) {
  const auto [name, bare] = NamedKey(key);
  if (bare.empty() || !is_method_name(name)) {
    fail(
        "\"{}\" is not valid: a method's own key is method.NAME.KEY, where KEY has no prefix, and "
        "NAME has up to {} letters, digits, underscores and hyphens",
        excerpt(key), kLongestMethodName);
  }
  if (is_the_same_for_all(bare))
    fail(
        "{} is not valid: all methods meet the same plant, sensors and motion, so set "
        "controller.{}",
        key, bare);
}

std::vector<Contender> named_methods(const Settings& settings) {
  std::map<std::string, Settings> tables;
  for (const auto& [key, value] : settings) {
    if (!key.starts_with(kMethodPrefix)) continue;
    check_named_key(key);
    const auto [name, bare] = NamedKey(key);
    tables[name][bare] = trim(value);
  }
  if (tables.size() > kMostNamedMethods)
    fail("{} named methods are past the limit of {}", tables.size(), kMostNamedMethods);
  std::vector<Contender> named;
  size_t variants = 0;
  for (auto& [name, own] : tables) {
    const std::optional<Method> namesake = our_method(name);
    if (!namesake && !own.contains("method"))
      fail("[method.{}] needs a method, such as method = \"robust\"", name);
    own.emplace("method", name);
    Contender contender;
    try {
      contender = parse_loop_options(own).method;
    } catch (const InputError& error) {
      fail("[method.{}]: {}", name, error.what());
    }
    if (namesake && (*namesake != contender.method || name != contender.name))
      fail("\"{}\" is the name of one of Surestep's methods; choose another", name);
    own.erase("method");
    contender.name = name;
    contender.controller = own;
    contender.variant = namesake ? 0 : ++variants;
    named.push_back(contender);
  }
  return named;
}

std::vector<Contender> find_methods(const Names& names, const std::vector<Contender>& named,
                                    const char* key) {
  Names known = method_names();
  for (const Contender& contender : named) {
    if (contender.variant > 0) known.push_back(contender.name);
  }
  std::vector<Contender> found;
  for (const std::string& name : names) {
    const std::optional<Method> ours = our_method(name);
    const auto own = std::ranges::find(named, ours ? name_of(*ours) : name, &Contender::name);
    if (own == named.end() && !ours)
      fail("{} = \"{}\" is not valid: it must be one of {}", key, excerpt(name), join(known));
    const Contender contender = own != named.end() ? *own : Contender(ours.value_or(Method{}));
    if (std::ranges::count(found, contender) > 0) fail("{} lists \"{}\" twice", key, name);
    found.push_back(contender);
  }
  return found;
}

}  // namespace surestep
