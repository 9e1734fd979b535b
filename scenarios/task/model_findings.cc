#include "scenarios/task/model_findings.h"

#include <fmt/core.h>

#include "scenarios/engine/floating_base.h"

namespace surestep {

std::vector<Finding> describe_floating_bases(const mjModel* model, const Binding& binding) {
  std::vector<int> joints;
  for (const Drive& drive : binding.drives) joints.push_back(drive.joint);
  Names names;
  for (const int base : floating_bases(model, joints))
    names.push_back(element_name(model, mjOBJ_BODY, base));
  if (names.empty()) return {};
  return {
      {fmt::format("\"{}\" is a floating base", names[0]),
       fmt::format("The robot has a floating base, \"{}\", which the controller neither sees nor "
                   "balances. Weld it for the study, and name one limb in joints if need be.",
                   join(names, "\" and \"")),
       {{"weld_base", "true"}}}};
}

std::vector<Finding> describe_overlaps(const mjModel* model, const std::vector<BodyPair>& pairs,
                                       bool excluded) {
  std::vector<Finding> findings;
  for (const auto& [first_id, second_id] : pairs) {
    const std::string first = element_name(model, mjOBJ_BODY, first_id),
                      second = element_name(model, mjOBJ_BODY, second_id);
    const std::string line = fmt::format("<exclude body1=\"{}\" body2=\"{}\"/>",
                                         escape_markup(first), escape_markup(second));
    Finding& finding = findings.emplace_back();
    finding.text = fmt::format(
        "The bodies \"{}\" and \"{}\" are always touching: they overlap at every pose. {} To part "
        "them in the model, put {} into its <contact> section.",
        first, second,
        excluded ? "This study has parted them."
                 : "Their contact stays in the plant, and samples are taken despite it.",
        line);
    if (excluded) continue;
    finding.brief = fmt::format("\"{}\" and \"{}\" always touch", first, second);
    finding.remedy = {{"exclude_overlaps", "true"}};
  }
  return findings;
}

}  // namespace surestep
