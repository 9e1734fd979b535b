#include "core/learning/residual_account.h"

#include "core/learning/learned_residual.h"

namespace surestep {

std::vector<Estimate> physical_estimates(const Fit& fit) {
  const LearnedResidual residual(fit, Method::kRobust);
  const NominalModel& nominal = fit.residual->nominal;
  const TermLayout layout{nominal.size()};
  std::vector<Estimate> estimates;
  const auto add = [&](std::string name, std::string unit, double before, size_t term) {
    Vector weights(layout.size());
    weights[term] = 1;
    const double deviation = residual.deviation_of(weights);
    estimates.push_back({std::move(name), std::move(unit), before, before + residual.terms()[term],
                         1.96 * deviation, deviation < fit.residual->prior[term] / 2});
  };
  add("payload", "kg", 0, layout.of_payload());
  for (size_t j = 0; j < nominal.size(); ++j) {
    const Link& link = nominal.links[j];
    const std::string& name = nominal.names[j];
    const char* force = link.slides ? "N" : "N m";
    add(name + " armature", link.slides ? "kg" : "kg m²", link.armature,
        layout.of_joint(j, kArmature));
    add(name + " viscous friction", link.slides ? "N s/m" : "N m s", link.damping[0],
        layout.of_joint(j, kViscous));
    add(name + " dry friction", force, link.friction, layout.of_joint(j, kDry));
    add(name + " offset", force, 0, layout.of_joint(j, kOffset));
  }
  return estimates;
}

}  // namespace surestep
