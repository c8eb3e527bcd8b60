# Serves hbsim's requests until standard input ends.
#
# A message is a count, and then that many vectors. A vector is its kind (0 numbers, 1 texts,
# 2 flags), its length, and its elements: doubles, or UTF-8 bytes after their count. A request is
# the function's name, the working folder, the fits to forget, and the arguments. A reply is the
# error if there was one, the warnings, and the values. Nothing that arrives is parsed as code.
# An argument can also be an array (3, its dimensions, and a vector) or a function (4, its number).
# To call one, R writes -1 in place of a reply's count, and then the number and the points.

local({
  requests <- file("stdin", "rb")
  replies <- file(commandArgs(TRUE)[1], "wb", raw = TRUE)
  fits <- new.env()
  options(device = function(...) grDevices::pdf(NULL))  # hist() draws, unless it is told not to.

  integers <- function(count) readBin(requests, "integer", count)

  read_vector <- function(...) {
    head <- integers(2)
    if (head[1] == 3) {
      dimensions <- integers(head[2])
      return(array(read_vector(), dimensions))
    }
    if (head[1] == 4) return(function(at) call_back(head[2], as.matrix(at)))
    if (head[1] == 1) {
      texts <- vapply(seq_len(head[2]), function(i) rawToChar(readBin(requests, "raw", integers(1))), "")
      Encoding(texts) <- "UTF-8"
      return(texts)
    }
    numbers <- readBin(requests, "double", head[2])
    if (head[1] == 2) numbers != 0 else numbers
  }

  write_vector <- function(vector) {
    writeBin(c(as.integer(is.character(vector)), length(vector)), replies)
    if (!is.character(vector)) return(writeBin(as.double(vector), replies))
    for (bytes in lapply(enc2utf8(vector), charToRaw)) {
      writeBin(length(bytes), replies)
      writeBin(bytes, replies)
    }
  }

  call_back <- function(number, at) {
    points <- as.double(t(at))
    writeBin(-1L, replies)
    write_vector(c(number, ncol(at)))
    write_vector(points)
    flush(replies)
    values <- read_vector()
    if (is.character(values)) stop(values)
    values
  }

  # The values, their dimensions and the axes, from what R's packages return for a grid.
  as_grid <- function(found) {
    has <- function(...) all(c(...) %in% names(found))
    parts <- if (!is.list(found)) NULL
      else if (has("breaks", "density")) found[c("density", "breaks")]  # hist, in numpy's order
      else if (has("x1", "x2", "fhat")) list(found[c("x1", "x2")], found$fhat)  # KernSmooth
      else if (has("eval.points", "estimate")) found[c("eval.points", "estimate")]  # ks
      else if (has("x", "y", "z")) list(found[c("x", "y")], found$z)  # MASS
      else if (has("x", "y")) found[c("x", "y")]  # density
      else if (length(found) == 2) found
    if (is.null(parts)) stop("estimate(x) must return a function of the points, a grid and its values, a histogram, or list(H = ...)")
    axes <- if (is.list(parts[[1]])) parts[[1]] else parts[1]
    lapply(c(parts[2], list(dim(as.array(parts[[2]]))), axes), as.numeric)
  }

  # Each fit runs its script anew in an empty workspace, so that no fit depends on those before it.
  run_script <- function(path) {
    rm(list = setdiff(ls(globalenv(), all.names = TRUE), ".Random.seed"), envir = globalenv())
    scope <- new.env(parent = globalenv())
    scope$source <- function(file, ...) {
      beside <- file.path(dirname(path), file)
      sys.source(if (file.exists(beside)) beside else file, scope)
    }
    eval(parse(path, keep.source = FALSE, encoding = "UTF-8"), scope)
    if (!is.function(scope$estimate)) stop("it must define estimate <- function(x) function(at) ...")
    scope
  }

  packages_named_in <- function(path) {
    code <- parse(path, keep.source = TRUE, encoding = "UTF-8")
    tokens <- getParseData(code)
    named <- tokens$text[tokens$token == "SYMBOL_PACKAGE"]
    optional <- character()
    # A package that is loaded through a variable is named by some text in the script.
    texts <- gsub("[\"']", "", tokens$text[tokens$token == "STR_CONST"])
    loaders <- c("library", "require", "loadNamespace", "requireNamespace")
    if (any(tokens$token == "SYMBOL" & tokens$text %in% loaders)) optional <- texts
    visit <- function(part) {
      loader <- if (is.call(part)) tail(as.character(part[[1]]), 1)
      if (isTRUE(loader %in% loaders) && !"..." %in% all.names(part)) {
        call <- match.call(get(loader, baseenv()), part)
        is_name <- is.name(call$package) && is.null(call$character.only) && loader %in% loaders[1:2]
        if (!is.character(call$package) && !is_name) optional <<- c(optional, texts)
        else if (loader == "requireNamespace") optional <<- c(optional, call$package)
        else named <<- c(named, as.character(call$package))
      }
      if (identical(loader, "p_load")) optional <<- c(optional, texts, all.names(part))
      if (is.recursive(part)) for (inner in as.list(part)) if (!missing(inner)) visit(inner)
    }
    visit(code)
    c(setdiff(named, optional), Filter(is_installed, grep("^[A-Za-z][A-Za-z0-9.]+$", optional, value = TRUE)))
  }

  is_installed <- function(package) nzchar(system.file(package = package))

  served <- list(
    # The packages that are missing; the versions of R and of the others; the declarations; the
    # arguments of estimate, and whether each is required.
    inspect = function(paths) {
      packages <- sort(unique(as.character(unlist(lapply(paths, packages_named_in)))))
      absent <- as.character(Filter(Negate(is_installed), packages))
      if (length(absent)) return(list(absent, character(), numeric(), TRUE, character(), numeric()))
      versions <- vapply(packages, function(name) format(packageVersion(name)), "")
      scope <- run_script(paths[1])
      for (package in packages) loadNamespace(package)
      software <- paste(c("R", packages), c(format(getRversion()), versions))
      arguments <- formals(scope$estimate)
      is_required <- vapply(arguments, identical, TRUE, quote(expr = ))
      declared <- list(as.numeric(scope$max_dimension), !isFALSE(scope$bona_fide))
      c(list(absent, software), declared, list(as.character(names(arguments)), is_required))
    },
    fit = function(id, path, seed, columns, x, takes_points, names, ...) {
      RNGkind("default", "default", "default")
      set.seed(seed)
      estimate <- run_script(path)$estimate
      x <- matrix(x, ncol = columns, byrow = TRUE)
      settings <- setNames(list(...), names)
      density <- if (!takes_points) do.call("estimate", c(quote(x), settings)) else function(at) {
        set.seed(seed)
        do.call("estimate", c(quote(x), quote(at), settings))
      }
      if (is.list(density) && identical(names(density), "H")) return(list(as.numeric(density$H)))
      if (!is.function(density)) return(as_grid(density))
      assign(sprintf("%.0f", id), density, envir = fits)
      list()
    },
    # The values, and whether they are logarithms.
    evaluate = function(id, columns, at, logs) {
      density <- get(sprintf("%.0f", id), envir = fits)
      at <- matrix(at, ncol = columns, byrow = TRUE)
      has_log <- "log" %in% names(formals(density))
      list(as.numeric(if (has_log) density(at, log = logs) else density(at)), has_log && logs)
    }
  )

  while (length(count <- integers(1))) {
    request <- lapply(seq_len(count), read_vector)
    failure <- notes <- character()
    values <- tryCatch(
      withCallingHandlers(
        {
          setwd(request[[2]])
          rm(list = intersect(sprintf("%.0f", request[[3]]), ls(fits)), envir = fits)
          do.call(served[[request[[1]]]], request[-(1:3)])
        },
        warning = function(warning) {
          notes <<- union(notes, conditionMessage(warning))
          invokeRestart("muffleWarning")
        }
      ),
      error = function(error) {
        failure <<- conditionMessage(error)
        list()
      }
    )
    writeBin(2L + length(values), replies)
    for (vector in c(list(failure, notes), values)) write_vector(vector)
    flush(replies)
    flush(stdout())
  }
})
