// Tells deal.II's matrices and vectors apart. Most are known by what they can do, so that users'
// own types are too.
#pragma once

#include <deal.II/base/config.h>
#include <type_traits>
#include <utility>
#if DEAL_II_VERSION_GTE(9, 7, 0)
#include <deal.II/base/observer_pointer.h>
#else
#include <deal.II/base/smartpointer.h>
#endif
#ifdef DEAL_II_WITH_PETSC
#include <deal.II/lac/petsc_matrix_base.h>
#include <deal.II/lac/petsc_vector_base.h>
#endif

namespace unke::detail {

#if DEAL_II_VERSION_GTE(9, 7, 0)
using Observable = dealii::EnableObserverPointer;
template <class T>
using Observer = dealii::ObserverPointer<T>;
#else
using Observable = dealii::Subscriptor;
template <class T>
using Observer = dealii::SmartPointer<T>;
#endif

template <template <class> class Expression, class T, class = void>
constexpr bool supports = false;
template <template <class> class Expression, class T>
constexpr bool supports<Expression, T, std::void_t<Expression<T>>> = true;

template <class T>
using TpetraMatrix = decltype(std::declval<const T&>().getLocalMatrixHost());
template <class T>
using WrappedTpetraMatrix = TpetraMatrix<decltype(std::declval<const T&>().trilinos_matrix())>;
template <class T>
using WrappedEpetraMatrix = decltype(std::declval<const T&>().trilinos_matrix().NumMyRows());
template <class T>
using BlockMatrix = decltype(std::declval<const T&>().block(0, 0));
template <class T>
using IterableRows = decltype(std::declval<const T&>().begin(0)->column());
template <class T>
using Distributed = decltype(std::declval<const T&>().get_mpi_communicator());

template <class T>
using TpetraVector = decltype(std::declval<const T&>().getData(0));
template <class T>
using WrappedTpetraVector = TpetraVector<decltype(std::declval<const T&>().trilinos_vector())>;
template <class T>
using WrappedEpetraVector = decltype(std::declval<const T&>().trilinos_vector().MyLength());
template <class T>
using BlockVector = decltype(std::declval<const T&>().n_blocks());
template <class T>
using IterableEntries =
    decltype(std::declval<const T&>().begin(), std::declval<const T&>().locally_owned_size());
template <class T>
using HasGhosts = decltype(std::declval<const T&>().has_ghost_elements());
template <class T>
using HasGhostValues = decltype(std::declval<T&>().zero_out_ghost_values());

#ifdef DEAL_II_WITH_PETSC
template <class T>
using PetscMatrix = std::enable_if_t<std::is_base_of_v<dealii::PETScWrappers::MatrixBase, T>>;
template <class T>
using PetscVector = std::enable_if_t<std::is_base_of_v<dealii::PETScWrappers::VectorBase, T>>;
#endif

/// False, but only once a template is instantiated.
template <class>
constexpr bool isSupported = false;

} // namespace unke::detail
