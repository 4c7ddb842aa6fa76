# The action is in the latchd repository's folder action/. This copy of that repository is in .latchd/; for one on GitHub,
# write `uses: OWNER/latchd/action@REF` and leave out its checkout.
name: Deploy
on: push

jobs:
  deploy:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/checkout@v4
        with:
          repository: ${{ vars.LATCHD_REPOSITORY }}
          path: .latchd
      - id: lock
        uses: ./.latchd/action
        with:
          server: https://locks.example.com:6389
          token: ${{ secrets.LATCHD_TOKEN }}
          keys: production
          supersede: true
          tag: ${{ github.ref_name }}
          wait: 1h
      - run: ./migrate.sh
      - run: ./deploy.sh --fence "$FENCE"
        env:
          FENCE: ${{ steps.lock.outputs.fence }}
