#pragma once

#include "core/base/option.h"
#include "core/bounds/bound.h"

namespace surestep {

// A method as a study runs it, under the name that its results have.
struct Contender {
  Contender(Method plain = Method::kRobust) : name(name_of(plain)), method(plain) {}
  bool operator==(const Contender& other) const { return name == other.name; }

  std::string name;
  Method method;
  Settings controller;  // bare keys of its own, which override the scenario's
  size_t variant = 0;   // from 1, among those that the user has named
};
inline const std::string& name_of(const Contender& contender) { return contender.name; }

inline constexpr std::string_view kControllerPrefix = "controller.";
inline constexpr std::string_view kMethodPrefix = "method.";

// The two parts of "method.NAME.KEY". Both are empty for any other key.
struct NamedKey {
  explicit NamedKey(std::string_view key);

  std::string name, bare;
};
// "controller.KEY" for a named method's key. Any other stays as it is.
std::string as_controller_key(const std::string& key);

// Throws if the key is not one that a method may have for itself.
void check_named_key(const std::string& key);
// Those of the [method.NAME] tables among `settings`, checked.
std::vector<Contender> named_methods(const Settings& settings);
// Each is a named method, or else one of ours. `key` is for messages.
std::vector<Contender> find_methods(const Names& names, const std::vector<Contender>& named,
                                    const char* key);

}  // namespace surestep
