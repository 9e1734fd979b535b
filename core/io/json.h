#pragma once

#include <nlohmann/json.hpp>

#include "core/base/fail.h"

// Heavy: include it from source files only.
namespace surestep {

using Json = nlohmann::ordered_json;

// The format version of the JSON files that this release writes.
inline constexpr int kFormat = 1;
// That of a residual fit with a measured loop, physical limits or a robot that adds gravity. A
// reader of format 1 would run the wrong gains, or send the gravity twice.
inline constexpr int kResidualFormat = 2;
// That of a fit or a nominal file of servos. An earlier reader would send them forces.
inline constexpr int kServoFormat = 3;
// That of a fit whose servos were identified. An earlier reader would leave out their delay.
inline constexpr int kIdentifiedFormat = 4;

// Parses one of our files and checks its format version.
Json parse_document(std::string_view text, const std::string& name);
// The block that says whether a job was passed, from the codes of the reasons against.
inline Json outcome_json(const std::vector<std::string>& reasons) {
  return {{"passed", reasons.empty()}, {"reasons", reasons}};
}
// Indented, with each list of numbers on one line.
std::string document_text(const Json& document);

}  // namespace surestep
