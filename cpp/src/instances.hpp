// The types that the adapters are compiled for: all floating-point ones that Tpetra has.
#pragma once

#include <Teuchos_DefaultMpiComm.hpp>
#include <TpetraCore_ETIHelperMacros.h>
#include <Tpetra_Map.hpp>
#include <complex>
#include <unke/detail/releases.hpp>

namespace unke::detail {

using DefaultLO = Tpetra::Map<>::local_ordinal_type;
using DefaultGO = Tpetra::Map<>::global_ordinal_type;
using DefaultNO = Tpetra::Map<>::node_type;

/// What stands for `SC` beyond the bridge.
template <class SC>
using Wide = std::conditional_t<Teuchos::ScalarTraits<SC>::isComplex, std::complex<double>, double>;

} // namespace unke::detail

#ifdef HAVE_TPETRA_INST_FLOAT
#define UNKE_IF_FLOAT(...) __VA_ARGS__
#else
#define UNKE_IF_FLOAT(...)
#endif
#ifdef HAVE_TPETRA_INST_COMPLEX_FLOAT
#define UNKE_IF_COMPLEX_FLOAT(...) __VA_ARGS__
#else
#define UNKE_IF_COMPLEX_FLOAT(...)
#endif
#ifdef HAVE_TPETRA_INST_COMPLEX_DOUBLE
#define UNKE_IF_COMPLEX_DOUBLE(...) __VA_ARGS__
#else
#define UNKE_IF_COMPLEX_DOUBLE(...)
#endif

#define UNKE_FOR_SCALARS(Class, LO, GO, NO)                                                        \
  template class Class<double, LO, GO, NO>;                                                        \
  UNKE_IF_FLOAT(template class Class<float, LO, GO, NO>;)                                          \
  UNKE_IF_COMPLEX_FLOAT(template class Class<std::complex<float>, LO, GO, NO>;)                    \
  UNKE_IF_COMPLEX_DOUBLE(template class Class<std::complex<double>, LO, GO, NO>;)

/// Calls `MACRO(LO, GO, NO)` for each set of ordinals and node.
#ifdef HAVE_TPETRA_EXPLICIT_INSTANTIATION
#define UNKE_FOR_NODES(MACRO)                                                                      \
  TPETRA_ETI_MANGLING_TYPEDEFS()                                                                   \
  TPETRA_INSTANTIATE_LGN(MACRO)
#else
#define UNKE_FOR_NODES(MACRO)                                                                      \
  MACRO(::unke::detail::DefaultLO, ::unke::detail::DefaultGO, ::unke::detail::DefaultNO)
#endif
