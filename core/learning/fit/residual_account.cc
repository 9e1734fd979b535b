#include "core/learning/residual_account.h"

#include "core/learning/model/residual_posterior.h"
#include "core/learning/model/terms.h"

namespace surestep {

std::vector<Estimate> physical_estimates(const Fit& fit) {
  const ResidualPosterior residual(fit, Method::kRobust);
  const NominalModel& nominal = fit.residual->nominal;
  std::vector<Estimate> estimates;
  for (const auto& [term, site, first] : placed_terms(nominal.size())) {
    const Term::Account& account = term.account;
    if (account.label == nullptr || (term.is_optional && fit.residual->prior[first] == 0)) continue;
    const Link& link = nominal.links[site];
    Vector weights(fit.residual->prior.size());
    weights[first] = 1;
    const double deviation = residual.deviation_of(weights);
    const double before = account.nominal != nullptr ? account.nominal(link) : 0;
    estimates.push_back(
        {(term.place == Term::Place::kJoint ? nominal.names[site] + " " : "") + account.label,
         link.slides ? account.slide_unit : account.hinge_unit, before,
         before + residual.terms()[first], 1.96 * deviation,
         deviation < fit.residual->prior[first] / 2});
  }
  return estimates;
}

}  // namespace surestep
