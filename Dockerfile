FROM python:3.12-slim

COPY pyproject.toml README.md LICENSE /source/
COPY protocol /source/protocol
COPY island /source/island
COPY coordinator /source/coordinator
COPY mceda /source/mceda
RUN pip install --no-cache-dir /source

# A new named volume takes its owner and mode from the folder that it is mounted on.
RUN useradd --uid 1000 --create-home mceda \
    && install -d -o mceda -g mceda -m 700 /home/mceda/secret /home/mceda/runs
WORKDIR /home/mceda
COPY examples examples
USER 1000
ENTRYPOINT ["mceda"]
