# Serves hbsim's requests until standard input ends.
#
# A message is a count, and then that many vectors. A vector is its kind (0 numbers, 1 texts,
# 2 flags), its length, and its elements: doubles, or UTF-8 bytes after their count. A request is
# the function's name, the working folder, the fits to forget, and the arguments. A reply is the
# error and its calls if there was one, the warnings, and the values. Nothing that arrives is parsed
# as code. In place of a vector there can be an array (3, its dimensions, and a vector), and in a
# request a function (4, its number).
# To call one, R writes -1 in place of a reply's count, and then the number and the points.

local({
  requests <- file("stdin", "rb")
  replies <- file(commandArgs(TRUE)[1], "wb", raw = TRUE)
  fits <- new.env()
  parts <- new.env()  # The workspaces of truths and metrics, by script and hash.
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
    if (length(dim(vector)) > 1) writeBin(c(3L, length(dim(vector)), dim(vector)), replies)
    kind <- if (is.character(vector)) 1L else if (is.logical(vector) && !anyNA(vector)) 2L else 0L
    writeBin(c(kind, length(vector)), replies)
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

  seed_with <- function(seed) {
    RNGkind("default", "default", "default")
    set.seed(seed)
  }

  run_script <- function(path) {
    scope <- new.env(parent = globalenv())
    run <- function(file) eval(parse(file, keep.source = TRUE, encoding = "UTF-8"), scope)
    scope$source <- function(file, ...) {
      beside <- file.path(dirname(path), file)
      invisible(run(if (file.exists(beside)) beside else file))
    }
    run(path)
    scope
  }

  # Each fit runs its script anew in an empty workspace, so that no fit depends on those before it.
  run_afresh <- function(path) {
    rm(list = setdiff(ls(globalenv(), all.names = TRUE), ".Random.seed"), envir = globalenv())
    run_script(path)
  }

  # A truth's script runs once, with one seed, so that it defines the same law in every process.
  # What it puts in the global workspace is kept for it, and from other scripts.
  with_part <- function(script, use) {
    key <- paste(script, collapse = " ")
    globals <- function() as.list(globalenv(), all.names = TRUE)
    if (is.null(parts[[key]])) {
      seed_with(0)
      parts[[key]] <- list(scope = run_afresh(script[1]), globals = globals())
    }
    rm(list = names(globals()), envir = globalenv())
    list2env(parts[[key]]$globals, globalenv())
    use(parts[[key]]$scope)
  }

  # The call names its arguments, so that a traceback does not spell out their values.
  call_in <- function(scope, name, values, names) {
    symbols <- ifelse(nzchar(names), names, names(formals(scope[[name]]))[seq_along(names)])
    is_unnamed <- is.na(symbols) | symbols == "..."
    symbols[is_unnamed] <- paste0("argument", which(is_unnamed))
    frame <- list2env(setNames(values, symbols), parent = scope)
    eval(as.call(c(as.name(name), setNames(lapply(symbols, as.name), names))), frame)
  }

  as_numbers <- function(value, name) {
    if (is.data.frame(value)) value <- as.matrix(value)
    if (!is.numeric(value) && !is.logical(value)) stop(name, " must return numbers, and returned an object of class ", class(value)[1])
    storage.mode(value) <- "double"
    value
  }

  # The names of a list, and then its elements, as far as they are numbers, flags or text.
  flattened <- function(values) {
    values <- lapply(as.list(values), function(value) if (is.factor(value)) as.character(value) else value)
    values <- Filter(function(value) is.numeric(value) || is.logical(value) || is.character(value), values)
    c(list(as.character(names(values))), unname(values))
  }

  diagnostics_of <- function(estimate) {
    found <- attr(estimate, "diagnostics", exact = TRUE)
    if (length(found) && (is.null(names(found)) || !all(nzchar(names(found))))) {
      stop("the attribute diagnostics must be a list with a name for each element")
    }
    found
  }

  # The calls that led to an error, from the first of a script's, each with its script and line.
  calls_behind <- function(error, calls) {
    texts <- vapply(calls, function(call) {
      place <- attr(call, "srcref")
      text <- substr(gsub("\\s+", " ", paste(deparse(call, nlines = 3), collapse = " ")), 1, 120)
      if (is.null(place)) text else sprintf("%s [%s, line %d]", text, basename(attr(place, "srcfile")$filename), place[1])
    }, "")
    is_own <- grepl("^(\\.handleSimpleError|h\\(simpleError|\\(function ?\\(error\\))", texts)
    entry <- c(grep("^(estimate|estimated|pdf|draw|measure)\\(|\\]$", texts[!is_own]), NA)[1]
    kept <- if (is.na(entry)) character() else texts[!is_own][entry:sum(!is_own)]
    # A primitive has no frame of its own, so its call is known from the error alone.
    last <- if (!is.null(conditionCall(error))) deparse(conditionCall(error), nlines = 1)
    line <- regmatches(texts[is_own], regexpr(" \\[[^[]*, line \\d+\\]$", texts[is_own]))
    if (length(last) && length(line)) c(kept, paste0(last, line[1])) else kept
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

  # The code that a script runs: all but those of its functions that nothing leads to.
  code_reached <- function(paths, entries) {
    parts <- unlist(lapply(paths, function(path) as.list(parse(path, keep.source = FALSE, encoding = "UTF-8"))))
    defined <- vapply(parts, function(part) {
      is_assigned <- is.call(part) && length(part) == 3 && deparse(part[[1]])[1] %in% c("<-", "=")
      is_function <- is_assigned && is.call(part[[3]]) && identical(part[[3]][[1]], quote(`function`))
      if (is_function) deparse(part[[2]])[1] else ""
    }, "")
    words <- lapply(parts, function(part) unlist(strsplit(deparse(part), "[^[:alnum:]._]+")))
    # A method, such as predict.mine, is called without its name.
    reached <- c("", entries, grep(".", defined, fixed = TRUE, value = TRUE))
    repeat {
      found <- union(reached, unlist(words[defined %in% reached]))
      if (length(found) == length(reached)) return(found)
      reached <- found
    }
  }

  # The numbers of a script that a formula names, each as "name = value".
  constants_in <- function(formula, scope, arguments) {
    values <- mget(setdiff(intersect(all.vars(formula), ls(scope)), arguments), scope)
    values <- Filter(function(value) is.numeric(value) && length(value) <= 20, values)
    vapply(names(values), function(name) paste(name, "=", paste(deparse(values[[name]]), collapse = "")), "", USE.NAMES = FALSE)
  }

  is_installed <- function(package) nzchar(system.file(package = package))

  served <- list(
    # Those that are missing; or else the versions of R and of them all, which are then loaded,
    # and whether the code of the `entries` can reach each.
    packages = function(paths, entries) {
      packages <- sort(unique(as.character(unlist(lapply(paths, packages_named_in)))))
      absent <- as.character(Filter(Negate(is_installed), packages))
      if (length(absent)) return(list(absent, character(), logical()))
      for (package in packages) loadNamespace(package)
      versions <- vapply(packages, function(name) format(packageVersion(name)), "")
      list(absent, paste(c("R", packages), c(format(getRversion()), versions)), c(TRUE, packages %in% code_reached(paths, entries)))
    },
    # For each function its arguments, their defaults, its formula and that one's constants; and then the declarations.
    inspect = function(path, functions, declarations) {
      seed_with(0)
      scope <- run_afresh(path)
      forms <- c(estimate = "(x) function(at)", pdf = "(at)", draw = "(n)", measure = "(at, weight, f, g, x)")
      about <- lapply(functions, function(name) {
        if (!is.function(scope[[name]])) stop("it must define ", name, " <- function", forms[name], " ...")
        arguments <- formals(scope[[name]])
        formula <- body(scope[[name]])
        while (is.call(formula) && identical(formula[[1]], quote(`{`)) && length(formula) == 2) formula <- formula[[2]]
        is_block <- is.call(formula) && identical(formula[[1]], quote(`{`))
        text <- function(code) paste(trimws(deparse(code)), collapse = " ")
        for (key in names(arguments)) {  # Of the choices for match.arg, the first is the default.
          is_choice <- grepl(paste0("match.arg(", key), text(body(scope[[name]])), fixed = TRUE)
          if (is_choice && is.call(arguments[[key]])) arguments[[key]] <- arguments[[key]][[2]]
        }
        constants <- if (is_block) character() else constants_in(formula, scope, names(arguments))
        list(as.character(names(arguments)), as.character(lapply(arguments, text)), if (is_block) "" else text(formula), constants)
      })
      c(unlist(about, recursive = FALSE), flattened(mget(intersect(declarations, ls(scope)), scope)))
    },
    # Nothing if the estimate is a function, or else its bandwidth matrix or its grid.
    fit = function(id, path, seed, columns, x, takes_points, is_conditional, names, ...) {
      seed_with(seed)
      estimate <- run_afresh(path)$estimate
      x <- matrix(x, ncol = columns, byrow = TRUE)
      settings <- setNames(list(...), names)
      fit <- new.env()
      if (is_conditional) {
        y <- x[, columns]
        x <- x[, -columns, drop = FALSE]
        fit$density <- do.call("estimate", c(quote(x), quote(y), settings))
        if (!is.function(fit$density)) stop("estimate(x, y) must return a function of (x, y)")
      }
      fit$is_conditional <- is_conditional
      if (!is_conditional) fit$density <- if (!takes_points) do.call("estimate", c(quote(x), settings)) else function(at) {
        set.seed(seed)
        values <- do.call("estimate", c(quote(x), quote(at), settings))
        fit$diagnostics <- diagnostics_of(values)
        values
      }
      fit$diagnostics <- diagnostics_of(fit$density)
      assign(sprintf("%.0f", id), fit, envir = fits)
      if (is.list(fit$density) && identical(names(fit$density), "H")) return(list(as.numeric(fit$density$H)))
      if (is.function(fit$density)) list() else as_grid(fit$density)
    },
    diagnostics = function(id) flattened(get(sprintf("%.0f", id), envir = fits)$diagnostics),
    # The values, and whether they are logarithms.
    evaluate = function(id, columns, at, logs) {
      fit <- get(sprintf("%.0f", id), envir = fits)
      estimated <- fit$density
      at <- matrix(at, ncol = columns, byrow = TRUE)
      has_log <- "log" %in% names(formals(estimated))
      if (fit$is_conditional) {
        x <- at[, -columns, drop = FALSE]
        y <- at[, columns]
        return(list(as.numeric(if (has_log) estimated(x, y, log = logs) else estimated(x, y)), has_log && logs))
      }
      list(as.numeric(if (has_log) estimated(at, log = logs) else estimated(at)), has_log && logs)
    },
    # A truth's pdf or draw. A formula is NaN off its domain, which stands for zero.
    call = function(script, name, seed, names, ...) with_part(script, function(scope) {
      seed_with(seed)
      quietly <- if (name == "pdf") suppressWarnings else identity
      list(as_numbers(quietly(call_in(scope, name, list(...), names)), name))
    }),
    # A metric's names, and its numbers: a row for each name, and a column for each set of weights.
    measure = function(script, name, seed, names, at, weights, f, ...) with_part(script, function(scope) {
      found <- lapply(seq_len(ncol(weights)), function(k) {
        seed_with(seed)
        value <- call_in(scope, name, list(at, weights[, k], if (length(f)) f, ...), names)
        if (is.list(value) && all(lengths(value) == 1)) value <- unlist(lapply(value, unname))
        as_numbers(value, name)
      })
      keys <- if (length(found[[1]]) == 1) "" else names(found[[1]])
      if (is.null(keys) || (length(keys) > 1 && !all(nzchar(keys)))) {
        stop("measure must return one number, or several with names, and returned ", length(found[[1]]), " without")
      }
      list(keys, matrix(unlist(found), length(keys)))
    })
  )

  while (length(count <- integers(1))) {
    request <- lapply(seq_len(count), read_vector)
    failure <- notes <- calls <- character()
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
        },
        error = function(error) calls <<- calls_behind(error, sys.calls())
      ),
      error = function(error) {
        failure <<- c(conditionMessage(error), calls)
        list()
      }
    )
    writeBin(2L + length(values), replies)
    for (vector in c(list(failure, notes), values)) write_vector(vector)
    flush(replies)
    flush(stdout())
  }
})
